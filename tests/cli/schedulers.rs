//! What is handed to Slurm, and what a pipeline costs and logs.
