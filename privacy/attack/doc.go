// Package attack tells which of two neighbouring datasets produced a noisy
// release, and turns its error rates into a lower confidence bound on ε.
//
// It implements the attack of Fu and Wang, "Revisiting Continuous Noise Sampling
// for Multi-Party Differential Privacy", on noise that was drawn at scale 1 and
// then multiplied in fixed point. Such noise skips grid points, so a dataset that
// would have needed a skipped value is ruled out. A likelihood-ratio attack goes
// further and also uses points that are merely reached less often.
//
// An [Attacker] is built from public settings. It sees the release and the two
// candidate sums, and it is never told which backend drew the noise.
package attack
