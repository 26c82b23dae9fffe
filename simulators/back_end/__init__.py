"""An emulated billing back end (CSMS), modelled on the source of SteVe and CitrineOS."""
