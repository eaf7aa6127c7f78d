package model

import "errors"

func (n *Network) newReferenceEngine() (Engine, error) {
	return nil, errors.New("this build has no gorgonia engine")
}
