//! Drives the built `ara` against servers on loopback. Each test has a home, a registry and projects of its own.

mod support;

mod archives;
mod graphs;
mod importing;
mod inspecting;
mod installing;
mod metadata;
mod network;
mod publishing;
mod review;
mod sandbox;
mod saved_forms;
mod scanning;
