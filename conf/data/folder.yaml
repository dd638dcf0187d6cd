name: folder
labelling: folder
folder: null # the folder of recordings
labels: null # the table of file, label and patient; null means labels.csv in the folder
file_fs: null # the rate and the unit of files that do not state theirs
file_unit: null
file_leads: null # the names of the leads of files that do not state them, as in [I,II,V1], or standard
