"""Studies: scans over parameters, their store, exports, plots and critical points."""
