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
  - loss: cross_entropy
  - optimiser: adamw
  - optional publication: none # an experiment names its publication, whose recipe protocol=paper then applies
  - experiment: ???
  - optional published: ${protocol}/${publication}

name: experiment # names the run's folder and report
seed: 0 # weights, batches and augmentation; the split has protocol.seed
run_dir: null # null is runs/<name>-<hash of the settings>; the same folder resumes
evaluate_on: test # val leaves the test set unscored, for choosing between designs
plugins: [] # Python files or modules that register parts of your own
calibrate: false # fit the probabilities' temperature and biases on the validation set
calibration_mix: null # the share of each class that they then assume, as in [1,1,1]; null means the validation set's
subgroups: null # columns of metadata to give every figure by, as in [sex,age]; or with bands, [sex,{age:[40,60,80]}]
callbacks: {} # any of Lightning's, as in +callbacks.rate._target_=pytorch_lightning.callbacks.LearningRateMonitor

operating_point: # thresholds chosen on the validation set; without, the likeliest class, or each label's best F1
  sensitivity: null # to reach, as in 0.9
  specificity: null # in its place
  classes: null # with one label a window, the class to detect; with several, null means all

data:
  databases: []
  database_options: {} # for each database, its own options
  unit: window # or beat, or recording: one label for all of it, trained on crops of window_s
  fs: 128 # every record is resampled to this rate
  resample: true # false keeps a record's own samples, and takes them to be at fs
  window_s: 10
  stride_s: null # null means no overlap
  before_s: null # the part of a beat's window before its R peak; null means half
  lead: null # a name or a number; null means lead II, else the first
  leads: null # several leads by name, as in [I,II,V1], or all
  target: null # a column of metadata to predict in place of the label; one or more numeric ones are a regression
  label_map: {} # other names for labels, as in +data.label_map.afib=af; null leaves one out
  train_fraction: 1 # the share of the training patients that is used
  multilabel: null # null means true if any label holds a semicolon
  classes: null # keep these alone, in this order; a last one named unreadable makes the model judge quality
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
  channels: [power] # for each lead: power, signed (which keeps polarity), or both
  voltage: false # true keeps millivolts, where false scales each window by its own size

model: # the model group adds the backbone's name and options
  pretrained: false # true for ImageNet weights, or a file of the backbone's weights
  init_from: null # a run's folder, a model file or a bundled model's name to fine-tune
  inherit: true # take that model's network, images and window, unless the command line sets them
  freeze: false # true trains only the last layer; or a list of modules, as in [conv1,layer1]
  features: [] # beside the image: rr, shape; for windows also spectrum; for beats prematurity, p_wave, qrs_t, alike
  covariates: [] # columns of metadata that the network also reads, as in [age,sex]
  feature_width: 128 # of the perceptron that reads them
  feature_dropout: 0.1
  feature_weight: 0.5 # its share of the logits

protocol:
  standard_split: true # keep the split that a database or a label table gives
  train_on_val: false # true trains on the validation set too, once it has chosen the design
  split_frames: false # split dmd_wst's frames and not its windows, as published; only for protocol=paper

augment: # training windows only; any other registered step, as in +augment.mine.option=3
  shift_s: 0 # how far a window may move within its labelled stretch
  stretch: 0 # 0.2 plays it up to 1.2 times faster or slower
  other_lead: 0 # chance of taking another lead of the recording
  invert: 0 # chance of reversing its polarity
  gain: 1 # largest factor of gain, up or down
  bandwidth: 0 # chance of a handheld device's narrower band
  noise: 0 # chance of added noise
  noise_kinds: [white] # also mains, and nstdb's bw, ma and em
  snr_db: [6, 30]
  new_rhythm: 0 # chance of a made-up rhythm from a patient's own beats, for normal and AF windows or AAMI beats
  no_ecg: 0 # chance that an unreadable window gives way to a made-up signal, a buried ECG or an impossible heart rate
  artefacts: 0 # chance that a readable window gets a little of such a signal, or another human heart rate
  lead_dropout: 0 # chance that each lead is zeroed; one always stays
  time_mask: 0 # largest share of an image's columns that is blanked
  frequency_mask: 0 # and of its rows
  lead_subsets: null # chance of keeping only some leads, or a 3×4 print; the model then takes any subset of its leads
  mixup: null # blends windows and their targets; 0.2 is a usual alpha

balance: # 0 draws windows as they come, 1 draws each equally often
  classes: 1
  patients: 0

loss: # or any other, as in +loss._target_=mine.MyLoss
  class_weights: null # balanced, a weight for each class, or some by name, as in +loss.class_weights.af=2
  balance: 1 # the power that balanced weights are raised to
  emphasis: {} # with several labels, how many times some classes count, as in +loss.emphasis.MI=3

optimiser: # or any other, as in +optimiser._target_=torch.optim.RAdam
  lr: 2e-3
  weight_decay: 0.05
  momentum: 0.9 # for optimisers that have one
  schedule: one_cycle # cosine, linear, constant, or +optimiser.schedule._target_=torch.optim.lr_scheduler.StepLR
  label_smoothing: 0

hydra:
  sweep:
    dir: runs/sweep-${now:%Y%m%d-%H%M%S-%f}
  callbacks:
    remember_folder:
      _target_: ecgtf.workflows.searching.sweep.RememberFolder
