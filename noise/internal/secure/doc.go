// Package secure holds the samplers that give a privacy guarantee: [Coin], [Table], [Hybrid] and [Distributed].
// Each takes a Spec that has passed Resolve and CheckScale. docs/samplers.md has the arguments, in the same notation.
//
// A planner works out every public number, with arithmetic that gives the same result on every machine. Package
// search proposes the shapes of table and hybrid, and the planner bounds the distance of whatever it proposes.
// A plan then builds its circuit, which runs unchanged on each of mpc's engines.
package secure
