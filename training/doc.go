// Package training is a task and its gradient descent, without the network.
//
// A [Task] is what all parties agree on; a [Recipe] drafts one for a table. Its
// [Plan] is what follows from it: the model, the noise, the width of a share and
// the privacy spent.
//
// A task has up to three built-in steps: statistics, rounds of training, and
// evaluation. Package analysis adds others. In each release a client's [Learner] turns its records into a vector of
// integers, the aggregators add those vectors and the noise, and a [Server]
// takes in the opened sum. [Plan.Result] gives what package study reads and
// writes. [Plan.SimulateStudy] runs the same steps in the clear.
package training
