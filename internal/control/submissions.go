package control

// Effect says what became of something that was handed in.
type Effect string

// The effects.
const (
	Stored    Effect = "stored"
	Corrected Effect = "corrected"
	// Repeated means that the store already had the very same.
	Repeated Effect = "repeated"
	// Conflicting means that the store has something else under that name, and keeps it.
	Conflicting Effect = "conflicting"
	// Refused means that it is unusable.
	Refused Effect = "refused"
	// Failed means that a job is closed without a label.
	Failed Effect = "failed"
)

// Receipt is the answer to something that was handed in.
type Receipt struct {
	Effect Effect `json:"effect"`
	// Reason explains a conflict, a refusal or a failure.
	Reason string `json:"reason,omitempty"`
}

// Submission brings a case, its label or both from outside the streams.
type Submission struct {
	Case string `json:"case"`
	// Field is a .npy file. It is needed unless the store holds the case's field.
	Field []byte `json:"field,omitempty"`
	// The label is a Class, or Snapshots as a .npy file. With neither, the case is only added.
	Class     string `json:"class,omitempty"`
	Snapshots []byte `json:"snapshots,omitempty"`
	// Correct lets the label replace another.
	Correct bool `json:"correct,omitempty"`

	// Round is set for the result of an exported job, and Failure if that gave no label.
	Round   int    `json:"round,omitempty"`
	Failure string `json:"failure,omitempty"`
	// More says that further submissions follow, and then CatchUp.
	More bool `json:"more,omitempty"`
}

// Submit takes a submission. It returns once the store has synced it.
var Submit = Operation[Submission, Receipt]{"submit"}

// ReinstateLabels undoes the latest retirement of labels, after a false alarm, and returns how many train again.
var ReinstateLabels = Operation[struct{}, int]{"reinstate-labels"}
