roster: null             # arms and covariates, for a fit that was made without them
arm: null                # that roster's column of arms; null: one named like arm or group
arms: null               # [treatment, control]; the last is the reference. null: all of them
covariates: []           # columns of the roster, or of a long table, to adjust for
strata: []               # those within which people were randomised
subgroups: []            # those by which the effect may differ
hierarchy: [overall]     # the primary endpoint, then the rest in their order of testing
margins: null            # for non-inferiority, the worst acceptable difference: {time_below_54: 1}
outcomes: null           # roster columns as outcomes, each with its baseline: {hba1c_26: hba1c_0}
start: null              # of the span analysed, in the data's time unit (days for windows)
end: null
min_baseline_hours: 0    # of readings; with fewer, a person counts as having no baseline
min_follow_up_hours: 0   # with fewer, a person is left out and counted
night: [0, 6]            # from this hour up to that one
unit: mg/dL              # or mmol/L, for the report
caveat: null             # a sentence to print with the answer
resamples: 1999
# For the paper's MMD tests:
calibration: auto        # wild, permutation, or auto: wild where the arms are large enough for it
change_from: baseline    # or start: each person's first value in the span
