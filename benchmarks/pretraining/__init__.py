"""Does pretraining pay? python -m benchmarks.pretraining --data DATA --out OUT"""
