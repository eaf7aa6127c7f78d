package main

import (
	"math"

	"github.com/coinfold/coinfold/internal/prg/seeded"
)

const (
	clusters = 3
	// A round releases each cluster's x sum, y sum and count.
	valuesPerCluster = 3
	valuesPerRound   = clusters * valuesPerCluster
)

type point struct{ x, y float64 }

type centroids [clusters]point

var firstCentroids = centroids{{0.25, 0.25}, {0.75, 0.25}, {0.5, 0.75}}

// encoding is when a user's coordinates move to the fixed-point grid.
type encoding string

const (
	encodeSum  encoding = "sum"  // the exact sum is rounded once
	encodeUser encoding = "user" // each user rounds their own point
)

// query is Orchard's k-means on users in the unit square.
type query struct {
	users  []point
	square *box
	steps  float64 // grid steps in one unit
}

func newQuery(users int, seed uint64, precision int, encoding encoding) query {
	q := query{users: make([]point, users), steps: math.Ldexp(1, precision)}
	random := seeded.Stream(seed, "k-means users")
	for i := range q.users {
		p := point{random.Float64(), random.Float64()}
		if encoding == encodeUser {
			p = point{math.Round(p.x*q.steps) / q.steps, math.Round(p.y*q.steps) / q.steps}
		}
		q.users[i] = p
	}
	q.square = newBox(q.users)
	return q
}

func (c *centroids) nearest(p point) int {
	best, shortest := 0, math.Inf(1)
	for i := range c {
		dx, dy := p.x-c[i].x, p.y-c[i].y
		if distance := dx*dx + dy*dy; distance < shortest {
			best, shortest = i, distance
		}
	}
	return best
}

type sums [valuesPerRound]float64

func (s *sums) add(cluster int, total point, count float64) {
	values := s[valuesPerCluster*cluster:]
	values[0] += total.x
	values[1] += total.y
	values[2] += count
}

// candidates returns one round's exact answers, in grid steps, with and without one user.
func (q query) candidates(c *centroids, removed int) [2][]int64 {
	var with sums
	q.square.addTo(&with, c)
	without, user := with, q.users[removed]
	without.add(c.nearest(user), point{-user.x, -user.y}, -1)
	var encoded [2][]int64
	for i, answer := range []sums{with, without} {
		for _, value := range answer {
			encoded[i] = append(encoded[i], int64(math.Round(value*q.steps)))
		}
	}
	return encoded
}

// move takes the next centroids from a release alone, so the attacker knows them too.
func (q query) move(c *centroids, release []int64) {
	for i := range c {
		cluster := release[valuesPerCluster*i:]
		if count := float64(cluster[2]); count >= q.steps {
			c[i] = point{min(max(float64(cluster[0])/count, 0), 1), min(max(float64(cluster[1])/count, 0), 1)}
		}
	}
}
