"""AERMOD's formulation of the plume, for the built-in engine.

A release, its receptors and AERMET's weather come in, and hourly concentrations go out. Start with
`plume`. The physics is in the order of the work:

    each hour:       `scales`, then `profiles`, which are held as `levels` describes
    each source:     `rise`
    each receptor:   `cross_sections`, from `spreads` and `vertical`, which has the terrain
    across the wind: `point_kernel` and `area_kernel`

`receptors` sorts the receptors for the kernels, and `passes` says how the kernels are written.

Lengths are in metres, times in seconds and temperatures in kelvin. x is the distance downwind, y
the distance across the wind, and z the height above the source's base.

Source. The model is described by Cimorelli et al. (2005), J. Appl. Meteor. 44,
doi:10.1175/JAM2227.1. The equations here state what US EPA's program does, in version 24142 with
its regulatory defaults, and are tested against its results. "AERMOD" stands for that program. The
authors that are named beside an equation are those to whom it is usually credited; the equations
were not checked against their papers, which may differ from the program.
"""
