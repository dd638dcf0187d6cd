# @package _global_
# A sibling of rhythm3 without half of the patients of mitdb, vfdb and cudb. Episodes are scored on those.
defaults:
  - bundled_rhythm3
name: bundled_rhythm3_half
data:
  test_records: # mostly DS2, and every other record of vfdb and cudb
    - [mitdb/100, mitdb/103, mitdb/104, mitdb/105, mitdb/111, mitdb/113, mitdb/117, mitdb/121, mitdb/123, mitdb/200,
       mitdb/210, mitdb/212, mitdb/213, mitdb/214, mitdb/217, mitdb/219, mitdb/221, mitdb/222, mitdb/228, mitdb/231,
       mitdb/232, mitdb/233, mitdb/234, vfdb/419, vfdb/421, vfdb/423, vfdb/425, vfdb/427, vfdb/429, vfdb/602, vfdb/607,
       vfdb/610, vfdb/612, vfdb/615, cudb/cu02, cudb/cu04, cudb/cu06, cudb/cu08, cudb/cu10, cudb/cu12, cudb/cu14,
       cudb/cu16, cudb/cu18, cudb/cu20, cudb/cu22, cudb/cu24, cudb/cu26, cudb/cu28, cudb/cu30, cudb/cu32, cudb/cu34]
