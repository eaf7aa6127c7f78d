package wire

func (m *Hello) fields(c *codec) {
	c.version()
	c.bytes(m.Task[:])
	c.flag(&m.Aggregator)
	c.count(&m.Index)
	for i := range m.Amends {
		c.bytes(m.Amends[i][:])
	}
}

func (m *Heartbeat) fields(c *codec) { c.bytes(m.padding[:]) }

func (m *Resume) fields(c *codec) {
	c.serial(&m.Started)
	m.Pending.fields(c)
	m.Receipt.fields(c)
}

func (*Probe) fields(*codec) {}

func (m *Notice) fields(c *codec) {
	c.serial(&m.Sequence)
	sizes := m.Attempt.fields(c)
	c.flag(&m.Hold)
	c.flag(&m.Finished)
	c.counts(&m.Applied)
	c.bytes(m.Model[:])
	m.Receipt.fields(c)
	m.Account.fields(c)
	m.About.fields(c)
	c.flag(&m.Dropped)
	c.flag(&m.Witnessed)
	if m.Finished {
		c.optionalBody(&m.Body, c.sizes.FinalModel)
	} else {
		c.optionalBody(&m.Body, sizes.Model)
	}
}

func (m *Offer) fields(c *codec) { m.Attempt.fields(c) }

func (m *Upload) fields(c *codec) {
	sizes := m.Attempt.fields(c)
	c.bytes(m.ID[:])
	c.bytes(m.Seed[:])
	c.optionalBody(&m.Body, sizes.Upload)
}

func (m *Skip) fields(c *codec) {
	m.Attempt.fields(c)
	c.flag(&m.Spent)
}

func (*Done) fields(*codec) {}

func (m *Epoch) fields(c *codec) {
	c.bytes(m.Boot[:])
	c.serial(&m.Count)
}

func (m *Position) fields(c *codec) {
	c.serial(&m.Sequence)
	c.bytes(m.Session[:])
	c.serial(&m.Attempt)
	c.flag(&m.Ended)
	c.counts(&m.Charged)
	c.counts(&m.Applied)
	c.count(&m.Closed)
	c.bytes(m.Checkpoint[:])
	c.bytes(m.Agreement[:])
	c.flag(&m.Unapplied)
	c.flag(&m.Ending)
	c.flag(&m.Finished)
}

func (m *Checkpoint) fields(c *codec) {
	c.bytes(m.Session[:])
	c.body(&m.Body, c.sizes.Checkpoint)
}

func (m *List) fields(c *codec) {
	m.Attempt.fields(c)
	c.counts(&m.Terms.Charged)
	c.bytes(m.Terms.Checkpoint[:])
	c.stage(&m.Terms.NoiseStage)
	c.count(&m.Terms.NoiseID)
	c.real(&m.Terms.NoiseScale)
	c.count(&m.Doubts)
	c.bytes(m.Seed[:])
	c.body((*[]byte)(&m.Body), c.sizes.Clients*rollEntry)
}

func (m *Answers) fields(c *codec) {
	sizes := m.Attempt.fields(c)
	c.bytes(m.Lists[:])
	c.attach(&m.Body, 0, sizes.Answers, false)
}

func (m *Verdicts) fields(c *codec) {
	m.Attempt.fields(c)
	c.body(&m.Body, c.sizes.Clients)
}

func (m *Echo) fields(c *codec) {
	m.Attempt.fields(c)
	c.bytes(m.Agreement[:])
}

func (m *Share) fields(c *codec) {
	sizes := m.Attempt.fields(c)
	c.bytes(m.Agreement[:])
	c.body(&m.Body, sizes.Share)
}

func (m *Lane) fields(c *codec) {
	c.bytes(m.Session[:])
	c.count(&m.Index)
}

func (a *Attempt) fields(c *codec) StageSizes {
	c.bytes(a.Session[:])
	c.serial(&a.Number)
	return c.stage(&a.Stage)
}

func (r *Receipt) fields(c *codec) {
	c.counts(&r.Charged)
	c.count(&r.Doubts)
	c.bytes(r.Session[:])
	c.stage(&r.Stage)
	c.bytes(r.Signature[:])
}

func (a *Account) fields(c *codec) {
	c.serial(&a.Included)
	c.bytes(a.ID[:])
	c.counts(&a.Releases)
}

// Signed returns all of a receipt but its signature.
func (r Receipt) Signed() []byte {
	var c codec
	r.fields(&c)
	return c.data[:len(c.data)-len(r.Signature)]
}

// EncodeAccounts writes accounts for a ledger to store.
func EncodeAccounts(accounts []Account) []byte {
	var c codec
	for i := range accounts {
		accounts[i].fields(&c)
	}
	return c.data
}

// DecodeAccounts undoes EncodeAccounts.
func DecodeAccounts(encoded []byte) (accounts []Account, _ error) {
	c := codec{decoding: true, data: encoded, sizes: Sizes{Stages: make([]StageSizes, MaxStages)}}
	for len(c.data) > 0 && c.err == nil {
		var account Account
		account.fields(&c)
		accounts = append(accounts, account)
	}
	return accounts, c.err
}
