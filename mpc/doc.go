// Package mpc is secure computation among 2 to 16 semi-honest parties, of which all but one may collude.
// It needs no dealer: its correlated randomness is oblivious transfer (OT) between each pair.
//
// Numbers are fixed-point elements of the ring of integers modulo 2^64 ([Format]), held as additive shares
// ([Split], [Party.Open]). Bits are held as XOR shares.
//
// A [Circuit] is written once with a [Builder], for one instance, and [Party.Evaluate] runs many instances
// side by side, one in each bit lane of a row. All gates at one depth travel together, so the number of rounds
// is the circuit's depth whatever the number of lanes. With one party the same code runs in the clear.
//
// # The gate
//
// The only gate that needs the network multiplies a secret bit a into a secret vector v. Each party has its own
// term a_i·v_i. For the cross term a_i·v_j, party i holds a random OT's choice r and pad m_r, and party j
// its pads m_0 and m_1. They send each other, at once,
//
//	i → j:  d = a_i ⊕ r
//	j → i:  e = v_j ⊕ m_0 ⊕ m_1
//
// and keep r·e ⊕ m_r and d·v_j ⊕ m_0, whose XOR is a_i·v_j. The choice hides a_i from j, and the pad
// that i did not choose hides v_j from i. Each OT is used once, at the moment it is made; none is stored.
// An AND is the case of a one-bit vector.
package mpc
