# One machine with several GPUs. Set num_processes to their number, here or with --num_processes.
compute_environment: LOCAL_MACHINE
distributed_type: MULTI_GPU
num_machines: 1
num_processes: 4
gpu_ids: all
mixed_precision: 'no'  # ssl_sleep then chooses from the device; --precision overrides it
dynamo_config:
  dynamo_backend: 'NO'
