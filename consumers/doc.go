// Package consumers holds the service's roles. They move events between the streams, the store and the learners, and
// hold no mathematics.
//
// A [Classifier] answers fields and a [Labeler] runs the solver; any number of each can serve a campaign. One
// [Learner] owns the store. It joins the curator, which records cases and spends the budget, the trainer and the
// monitor, each of which has a package in consumers/internal.
package consumers
