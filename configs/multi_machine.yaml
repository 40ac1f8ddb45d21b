# Two machines with four GPUs each. Launch on both, with --machine_rank 0 and 1 and the first's address.
compute_environment: LOCAL_MACHINE
distributed_type: MULTI_GPU
num_machines: 2
num_processes: 8  # over all machines
machine_rank: 0
main_process_ip: 127.0.0.1
main_process_port: 29500
rdzv_backend: static
same_network: true
gpu_ids: all
mixed_precision: 'no'  # ssl_sleep then chooses from the device; --precision overrides it
dynamo_config:
  dynamo_backend: 'NO'
