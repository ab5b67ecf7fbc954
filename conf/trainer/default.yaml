# Arguments of Lightning's Trainer. Give any other with a plus: +trainer.max_time=00:00:10:00
max_epochs: 10
accelerator: auto # a GPU where there is one that passes a trial step
devices: 1
num_nodes: 1
strategy: auto
precision: 32-true
gradient_clip_val: null
accumulate_grad_batches: 1
limit_train_batches: 1.0
callbacks: null # _target_ entries, as a list or by name; each fit gets new ones
logger: null # one _target_ entry or several, beside mddnet's own TensorBoard series
