defaults:
  - _self_
  - protocol: inter_patient
  - data: rhythm3
  - denoise: none
  - detector: reference
  - transform: slt
  - model: resnet18
  - trainer: default
  - logger: csv
  - optional publication: none # an experiment names its publication, whose recipe protocol=paper then applies
  - experiment: ???
  - optional published: ${protocol}/${publication}

name: experiment # names the run's folder and report
seed: 0 # weights, batches and augmentation; the split has protocol.seed
run_dir: null # null is runs/<name>-<hash of the settings>; the same folder resumes
evaluate_on: test # val leaves the test side unscored, for choosing between designs

data:
  databases: []
  unit: window # or beat
  fs: 128 # every record is resampled to this rate
  window_s: 10
  stride_s: null # null means no overlap
  before_s: null # the part of a beat's window before its R peak; null means half
  lead: null # a name or a number; null means lead II, else the first
  max_per_patient: null # windows for each patient and class
  windows_per_class: null
  min_patients: 0 # classes with fewer patients are left out, and the report names them
  max_missing: 0.2 # windows with a larger share of missing samples are left out and counted
  exclude_records: [] # such as mitdb/102
  test_records: [] # a list of records for each fold of a standard split
  shared_patients: [] # patients that a standard split has on two sides
  root: null # null means ECGTF_DATA
  download: true # false uses the records present
  published: {} # what protocol=paper changes in this block

image:
  fmin: 1
  fmax: 40 # above 40 Hz an image gives away which recorder was used
  height: 64
  width: 224
  spacing: log # or linear
  scale: log # or magnitude, power
  colormap: null # a Matplotlib name gives three channels
  dynamic_range_db: 40

augment: # training windows only
  shift_s: 0 # how far a window may move within its labelled stretch
  stretch: 0 # 0.2 plays it up to 1.2 times faster or slower
  other_lead: 0 # chance of taking another lead of the recording
  invert: 0 # chance of reversing its polarity
  gain: 1 # largest factor of gain, up or down
  bandwidth: 0 # chance of a handheld device's narrower band
  noise: 0 # chance of added noise
  noise_kinds: [white] # also mains, and nstdb's bw, ma and em
  snr_db: [6, 30]
  new_rhythm: 0 # chance that a normal or AF window's typical beat is replayed in a made-up rhythm of either class

balance: # 0 draws windows as they come, 1 draws each equally often
  classes: 1
  patients: 0

optimiser:
  name: adamw # or sgd
  lr: 2e-3
  weight_decay: 0.05
  momentum: 0.9 # sgd only
  schedule: one_cycle # or constant
  label_smoothing: 0

hydra:
  sweep:
    dir: runs/sweep-${now:%Y%m%d-%H%M%S-%f}
  callbacks:
    remember_folder:
      _target_: ecgtf.workflows.sweep.RememberFolder
  help:
    app_name: ecgtf train
    template: |
      usage: ecgtf train experiment=NAME [GROUP=MEMBER ...] [KEY=VALUE ...] [--multirun] [--config-dir FOLDER]

      $APP_CONFIG_GROUPS
      `--cfg job` prints an experiment's options, and `--hydra-help` the other flags.
