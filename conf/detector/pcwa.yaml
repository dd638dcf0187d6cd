name: pcwa
