//go:build !amd64 || purego

package nnkernel

func accelerated() []*Set { return nil }
