// Package umbridge speaks version 1.0 of the UM-Bridge protocol, by which uncertainty-propagation tools call models
// over HTTP. It holds the messages of both sides, and a client that labels cases through such a model.
package umbridge

import "encoding/json"

// Version is that of the protocol.
const Version = 1.0

// Info is the answer to GET /Info.
type Info struct {
	// ProtocolVersion is a json.Number so that it can be written as 1.0.
	ProtocolVersion json.Number `json:"protocolVersion"`
	Models          []string    `json:"models"`
}

// Request is the body of each POST.
type Request struct {
	Name   string          `json:"name"`
	Input  [][]float64     `json:"input,omitempty"`
	Config json.RawMessage `json:"config,omitempty"`
}

// ModelInfo says what a model can do. A flag that is missing is false.
type ModelInfo struct {
	Support struct {
		Evaluate      bool `json:"Evaluate"`
		Gradient      bool `json:"Gradient"`
		ApplyJacobian bool `json:"ApplyJacobian"`
		ApplyHessian  bool `json:"ApplyHessian"`
	} `json:"support"`
}

// InputSizes holds the length of each vector that a model takes.
type InputSizes struct {
	Sizes []int `json:"inputSizes"`
}

// OutputSizes holds the length of each vector that a model returns.
type OutputSizes struct {
	Sizes []int `json:"outputSizes"`
}

// Evaluation is the answer to /Evaluate.
type Evaluation struct {
	Output [][]float64 `json:"output"`
}

// The types of error.
const (
	ModelNotFound      = "ModelNotFound"
	UnsupportedFeature = "UnsupportedFeature"
	InvalidInput       = "InvalidInput"
	InvalidOutput      = "InvalidOutput"
)

// Fault is the body of an error.
type Fault struct {
	Error struct {
		Type    string `json:"type"`
		Message string `json:"message"`
	} `json:"error"`
}
