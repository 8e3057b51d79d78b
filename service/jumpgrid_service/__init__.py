"""The jumpgrid REST service and command. Its only public Python API is `jumpgrid_service.client`."""
