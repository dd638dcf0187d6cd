name: hilbert
