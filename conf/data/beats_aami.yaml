name: beats_aami
labelling: beats_aami
databases: [mitdb]
unit: beat
window_s: 1.0
before_s: 0.45
exclude_records: [mitdb/102, mitdb/104, mitdb/107, mitdb/217] # paced
test_records: # de Chazal's DS2; the rest is DS1
  - [mitdb/100, mitdb/103, mitdb/105, mitdb/111, mitdb/113, mitdb/117, mitdb/121, mitdb/123, mitdb/200, mitdb/202,
     mitdb/210, mitdb/212, mitdb/213, mitdb/214, mitdb/219, mitdb/221, mitdb/222, mitdb/228, mitdb/231, mitdb/232,
     mitdb/233, mitdb/234]
shared_patients: [mitdb/201] # 201 (DS1) and 202 (DS2) are one man; kept for comparison, and the audit reports it
