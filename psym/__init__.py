"""The theory of time-shared M/G/1 queues, executable."""
