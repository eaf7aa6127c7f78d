// Package hidden lets a public type show its workings to this module's other
// packages without exporting them, since what is exported must work for ever.
package hidden

// Value is embedded, under an unexported alias, by a type that hides a T.
type Value[T any] struct{ value T }

func (v Value[T]) reveal() T { return v.value }

// Hide returns what to embed.
func Hide[T any](value T) Value[T] { return Value[T]{value} }

// Of returns what holder hides.
func Of[T any](holder interface{ reveal() T }) T { return holder.reveal() }
