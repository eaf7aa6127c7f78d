package round

// Take returns the effects without saving.
func (a *Aggregator) Take() Effects {
	effects, _ := a.Flush(func(State) error { return nil })
	return effects
}

// Take returns the effects without saving.
func (c *Client) Take() ClientEffects {
	effects, _ := c.Flush(func(ClientState) error { return nil })
	return effects
}
