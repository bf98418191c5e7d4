"""Drawing branches back in time: the rates, the kernel, and the weighted samples."""
