"""Compiles the kernels. All other settings are in pyproject.toml."""

from setuptools import setup

setup(cffi_modules=[f"tools/build_kernels.py:{name}" for name in ("flight", "wire", "simulation")])
