"""The paper's appendices on two neighbouring light PBHs during infall."""
