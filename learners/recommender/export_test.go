package recommender

// Variants returns settings by name: the usual ones, and those with one part of the auto method left out or put in.
func Variants(settings Settings, named bool) map[string]Settings {
	usual := snapshotRecipe
	if named {
		usual = nameRecipe
	}
	variants := map[string]Settings{"usual": settings}
	toggle := func(name string, part func(*recipe) *bool) {
		r := usual
		*part(&r) = !*part(&r)
		sign := "no-"
		if *part(&r) {
			sign = "with-"
		}
		r.classNetworks = r.classNetworks || (r.augmentation && !usual.augmentation)
		r.augmentation = r.augmentation && r.classNetworks
		settings.recipe = &r
		variants[sign+name] = settings
	}
	toggle("selection", func(r *recipe) *bool { return &r.selection })
	toggle("axes", func(r *recipe) *bool { return &r.axes })
	toggle("class-kernel", func(r *recipe) *bool { return &r.classKernel })
	toggle("class-networks", func(r *recipe) *bool { return &r.classNetworks })
	toggle("class-regions", func(r *recipe) *bool { return &r.classRegions })
	toggle("augmentation", func(r *recipe) *bool { return &r.augmentation })
	if !named {
		toggle("snapshot-kernel", func(r *recipe) *bool { return &r.snapshotKernel })
		toggle("snapshot-networks", func(r *recipe) *bool { return &r.snapshotNetworks })
	}
	return variants
}
