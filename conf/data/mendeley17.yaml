name: mendeley17
labelling: mendeley17
databases: [mendeley]
min_patients: 3 # one each for training, validation and test
published:
  min_patients: 0
