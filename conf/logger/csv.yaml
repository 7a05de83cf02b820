# Training curves go to curves.csv in the run folder, as they do with every logger.
name: csv
