"""The files of electrocardiographs: DICOM, and GE MUSE and CardioSoft, Philips and HL7 aECG XML."""
