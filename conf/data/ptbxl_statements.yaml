# The 71 statements and the five superclasses together. NORM is one of each, so there are 75 classes.
defaults: [ptbxl, _self_]
name: ptbxl_statements
labelling: ptbxl_statements
