//! Tests on a real cluster that has the chart installed. `e2e/run` sets one up and runs them, one at a time.

mod access;
mod chart;
mod cluster;
mod hardships;
mod logic;
mod namespace;
mod oncall;
mod operator;
mod outages;
mod reach;
mod release;
mod resources;
mod rooms;
mod storage;
mod upkeep;
