// Package romstream holds the nouns that all other packages share.
//
// A simulation publishes a [Case]: a temperature [Field] on a [Mesh], under an id. The service answers with a
// [Recommendation], which names the reduced-order model that suits the field, or with a [Refusal]. A case that the
// service is unsure of becomes a [Job] for the user's solver, and the result comes back as a [Label].
//
// Programs that talk to a running service use package producers.
package romstream
