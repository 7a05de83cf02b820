arms: null          # [treatment, control]; needed with more than two arms
start: null         # of the span analysed, in the data's time unit (days for CGM)
end: null
calibration: auto   # wild, permutation, or auto: wild where the arms are large enough for it
resamples: 1999
