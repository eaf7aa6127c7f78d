// Package model describes neural networks and computes their gradients one
// record at a time, as differentially private training needs.
//
// New checks a Spec and returns a Network, which knows the layout of the
// weights and reads and writes them as safetensors with PyTorch's names and
// shapes. Weights and gradients are flat vectors: the tensors in the order of
// Network.Tensors, each row-major.
//
// An Engine does the arithmetic. Tuned runs vector kernels, Gorgonia is the
// reference, and NewGraphEngine wraps any gorgonia graph.
package model
