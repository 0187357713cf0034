"""The program that runs a submission inside a sandbox. Python 3.10 and NumPy only.

It shares its process with the submission, so its checks are there to explain, not to protect: the pipeline
checks everything again outside.
"""
