// Package noise draws discrete Gaussian and Laplace noise as additive shares, so that no party knows it.
//
// [New] plans a [Sampler] for a [Spec] with one of these backends, or one added by [Register]:
//
//	coin              joint; biased coins and rejection, after Fu and Wang
//	table             joint; the same distribution from a few alias-table digits, at a tenth of the cost
//	hybrid            one joint digit, with each party's own noise in its gaps; table's guarantee at a fifth
//	                  of its cost, for about 1% more variance
//	dng               each party adds its own noise; private only while Spec.Honest parties are honest
//	sample-and-scale  joint but insecure: it leaks the data, and is here to be attacked
//	central           party 0 draws, and so knows, all the noise
//	none              zero
//
// With coin, table or hybrid, the noise that a coalition does not know is within 2^-λ of the ideal distribution in
// total variation; docs/samplers.md gives the argument. With [mpc.Simulated] the same circuits run in the clear.
// A [Supply] draws vectors ahead of need.
package noise
