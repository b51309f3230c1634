# For the day loop of CMAQ's run script, in place of its own emission streams.
# Before them, say where gridemis's output folder is:  set GRIDEMIS = /my/outputs
# To keep streams of your own, number them after these, and raise the two counts.
# Keep each label that ends in FIRES. Under other labels, CMAQ adds 6.579 g of a traffic
# precursor of aerosol (PCVOC) to each gram of the smoke's organic particles.

# With this check on, CMAQ stops unless some stream has wind-blown dust and sea spray.
setenv CTM_EMISCHK N

setenv N_EMIS_GR 1
setenv GR_EMIS_001 "$GRIDEMIS/cmaq/emis_${YYYYMMDD}.nc"
setenv GR_EMIS_LAB_001 GRIDEMIS
setenv GR_EM_SYM_DATE_001 F

setenv N_EMIS_PT 2
setenv STK_GRPS_001 "$GRIDEMIS/cmaq/stacks/stack_groups.nc"
setenv STK_EMIS_001 "$GRIDEMIS/cmaq/stacks/stack_emis_${YYYYMMDD}.nc"
setenv STK_EMIS_LAB_001 GRIDEMIS_STACKS
setenv STK_EM_SYM_DATE_001 F
setenv STK_GRPS_002 "$GRIDEMIS/cmaq_fires/stack_groups_${YYYYMMDD}.nc"
setenv STK_EMIS_002 "$GRIDEMIS/cmaq_fires/emis_${YYYYMMDD}.nc"
setenv STK_EMIS_LAB_002 PT_FIRES
setenv STK_EM_SYM_DATE_002 F
