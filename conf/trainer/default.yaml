# Any other argument of Lightning's Trainer can be added, as in +trainer.gradient_clip_val=1.
max_epochs: 10
batch_size: 32 # for each process
epoch_size: null # windows drawn in an epoch; null means as many as the training set holds
keep: best # the epoch with the best validation macro-F1 (with several labels macro AUC, in a regression MAE), or last
patience: 10 # stop after this many epochs without a better one; null never stops
accelerator: auto # cuda if there is one, else cpu; or mps
devices: 1 # more than one trains with DDP
num_nodes: 1
precision: auto # bf16-mixed where the hardware has it, else 32-true; testing is always in float32
workers: null # processes that prepare batches; null is none on the CPU, and up to 8 for a GPU
resume_interval_s: 30 # the least time between two resume points
