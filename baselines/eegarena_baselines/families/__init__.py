"""Each module here lists a family of baselines as `BASELINES`. The catalogue finds them all."""
