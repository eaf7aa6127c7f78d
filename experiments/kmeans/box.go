package main

import (
	"cmp"
	"slices"
)

const usersPerLeaf = 16

// A box is a node of a k-d tree of the users. Clusters are convex, so a box with
// all its corners in one cluster joins it whole, and a round visits few users.
type box struct {
	users            []point
	low, high, total point
	halves           []*box
}

// newBox reorders users, of which there must be at least one.
func newBox(users []point) *box {
	b := &box{users: users, low: users[0], high: users[0]}
	for _, p := range users {
		b.low, b.high = point{min(b.low.x, p.x), min(b.low.y, p.y)}, point{max(b.high.x, p.x), max(b.high.y, p.y)}
		b.total = point{b.total.x + p.x, b.total.y + p.y}
	}
	if len(users) > usersPerLeaf {
		wide := b.high.x-b.low.x > b.high.y-b.low.y
		slices.SortFunc(users, func(p, q point) int {
			if wide {
				return cmp.Compare(p.x, q.x)
			}
			return cmp.Compare(p.y, q.y)
		})
		b.halves = []*box{newBox(users[:len(users)/2]), newBox(users[len(users)/2:])}
	}
	return b
}

// addTo adds each user to the sums of the nearest centroid.
func (b *box) addTo(s *sums, c *centroids) {
	switch cluster := c.nearest(b.low); {
	case c.nearest(b.high) == cluster && c.nearest(point{b.low.x, b.high.y}) == cluster && c.nearest(point{b.high.x, b.low.y}) == cluster:
		s.add(cluster, b.total, float64(len(b.users)))
	case b.halves == nil:
		for _, p := range b.users {
			s.add(c.nearest(p), p, 1)
		}
	default:
		for _, half := range b.halves {
			half.addTo(s, c)
		}
	}
}
