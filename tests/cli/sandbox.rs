//! Dependencies' install scripts and the sandbox.
