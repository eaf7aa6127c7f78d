package nnkernel

func accelerated() []*Set { return nil }
