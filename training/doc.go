// Package training is the learning side of a federation, without the network.
//
// A [Task] is what all parties agree on, and its [Plan] is what follows from
// it: the model, the noise, the width of a share and the privacy spent. In
// each round a client's [Learner] turns a secret batch into a vector of
// integers, the aggregators add those vectors and the noise, and a [Server]
// moves the weights by the opened sum. [Plan.Simulate] runs the same steps in
// the clear.
package training
