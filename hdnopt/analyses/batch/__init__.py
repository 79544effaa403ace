"""What compare, sweep and multi-seed synthesis share: isolated runs, executors and the journal of rows."""
