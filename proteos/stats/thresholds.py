"""The thresholds that the field has agreed on."""

USUAL_FDR = 0.01  # what counts as identified
CONFIDENT_SITE = 0.75  # the least probability of a localised site: class I of Olsen et al. 2006
