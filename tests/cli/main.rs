//! Drives the built `ara` against servers on loopback. Each test has a home, a registry and
//! projects of its own.

mod support;

mod air_gap;
mod archives;
mod auditing;
mod deduping;
mod exporting;
mod faults;
mod granting;
mod graphs;
mod histories;
mod history;
mod importing;
mod inspecting;
mod installing;
mod inventory;
mod limits;
mod losing_nothing;
mod metadata;
mod network;
mod peers;
mod publishing;
mod release_age;
mod review;
mod running;
mod sandbox;
mod saved_forms;
mod scanning;
mod settings;
mod sources;
mod store;
mod text;
mod upgrading;
mod workspaces;
