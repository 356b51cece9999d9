"""False alarms and power of the verdict: python -m benchmarks.verdict --help"""
