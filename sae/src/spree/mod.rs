//! Intercensal updating.
