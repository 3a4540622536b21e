"""Every kind of lattice model, on generated domains."""

from hypothesis import strategies as st

import gmrf
from gmrf.testing import strategies as kit

FREE = kit.grids(boundaries=["free"], max_side=4)
GRIDS = kit.grids(outside=True, max_side=4)
DOMAINS = GRIDS | kit.graphs(max_size=12)
NUGGET = st.booleans()
STENCIL = {"order": st.integers(1, 2), "isotropic": st.booleans(), "nugget": NUGGET}
MODELS = st.one_of(
    *(
        st.builds(kind, DOMAINS, nugget=NUGGET)
        for kind in (gmrf.CAR, gmrf.SAR, gmrf.ICAR, gmrf.Leroux)
    ),
    *(
        st.builds(kind, kit.grids(max_side=4), **STENCIL)
        for kind in (gmrf.CAR, gmrf.SAR, gmrf.ICAR)
    ),
    st.builds(gmrf.SAR, FREE, unilateral=st.just(True)),
    st.builds(gmrf.Geometric, FREE, nugget=NUGGET),
    st.builds(gmrf.BYM2, DOMAINS),
    st.builds(gmrf.BesagKempton, FREE),
)
