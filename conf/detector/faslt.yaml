name: faslt
