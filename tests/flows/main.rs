//! Whole flows, through the library and the command line, on both backends.

mod boundaries;
mod commands;
mod curvilinear;
mod forms;
mod input;
mod measures;
mod periodic;
mod restart;
mod results;
mod steps;
mod support;
