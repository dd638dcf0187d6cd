# Any folder in the layout of the CinC 2020 and 2021 challenges, labelled by its SNOMED codes.
name: challenge
labelling: snomed
databases: [challenge]
folder: ???
unit: recording
leads: all
multilabel: true
min_patients: 10
