# A database of your own, as in data=database data.databases=[mine]. Its labels are the classes.
name: database
labelling: own
databases: ???
folder: null # null means ECGTF_DATA/<its name>
