//! Registries, credentials, TLS and proxies.
