//! `hitless bier provision`.

use clap::{ArgGroup, Args, value_parser};
use hitless_bier::provision::{Demand, Throughput};
use serde_json::json;

use crate::{
    error::Error,
    output::{Printer, count, percent},
};

#[derive(Args)]
#[command(allow_negative_numbers = true, group = ArgGroup::new("load").required(true))]
pub(crate) struct Arguments {
    /// The mean next hops of a multicast packet, on a switch without port clusters
    #[arg(long, group = "load", value_parser = |text: &str| number_between(text, 1.0, 256.0))]
    next_hops: Option<f64>,
    /// The mean recirculations of a multicast packet, as `hitless bier cluster` prints them
    #[arg(long, group = "load", value_parser = |text: &str| number_between(text, 0.0, 255.0))]
    recirculations: Option<f64>,
    /// The share of the traffic that is multicast, such as 0.05 or 5%
    #[arg(long, default_value = "100%", value_parser = share)]
    multicast: f64,
    /// How many times as busy as a normal port a recirculation port may be
    #[arg(long, default_value_t = 1.0)]
    utilization_ratio: f64,
    /// The switch's physical ports
    #[arg(long, default_value_t = 32, value_parser = value_parser!(u16).range(1..))]
    ports: u16,
    /// The chip's internal recirculation ports
    #[arg(long, default_value_t = 1)]
    internal_ports: u16,
    /// Instead, model each pass's throughput with N recirculation ports, for one port's line rate
    #[arg(long, value_name = "N")]
    #[arg(conflicts_with_all = ["multicast", "utilization_ratio", "ports", "internal_ports"])]
    recirculation_ports: Option<u16>,
}

fn number_between(text: &str, least: f64, most: f64) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| format!("expected a number from {least} to {most}"))
}

fn share(text: &str) -> Result<f64, &'static str> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let number = number_between(number, 0.0, whole);
    number.map(|number| number / whole).map_err(|_| "expected a share from 0 to 1, or 0% to 100%")
}

impl Arguments {
    pub(crate) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let recirculations = self.next_hops.map(|hops| hops - 1.0).or(self.recirculations);
        let recirculations = recirculations.expect("clap requires one of the two");
        match self.recirculation_ports {
            Some(ports) => print_throughput(recirculations, ports, printer),
            None => self.print_split(self.multicast * recirculations, printer),
        }
    }

    fn print_split(&self, recirculations: f64, printer: &mut Printer) -> Result<(), Error> {
        let demand = Demand::new(recirculations, self.utilization_ratio)
            .map_err(|error| Error::Input(error.to_string()))?;
        let split = demand.split(self.ports, self.internal_ports);
        if split.traffic == 0 {
            return Err(Error::failed(format!(
                "one port with traffic needs {}, more than the switch has left",
                count(demand.recirculation_ports(1) as usize, "recirculation port"),
            )));
        }
        let needed = demand.recirculation_ports(split.traffic);
        if printer.wants_json {
            return Ok(printer.json(&json!({
                "recirculations": recirculations,
                "recirculation_ports": needed,
                "traffic_ports": split.traffic,
                "loopback_ports": split.loopback,
                "spare_ports": split.spare,
            }))?);
        }
        printer.line(&format!(
            "{recirculations:.3} recirculations per packet need {}, {} of them internal",
            count(needed as usize, "recirculation port"),
            needed - u32::from(split.loopback),
        ))?;
        printer.line("")?;
        let uses =
            [("traffic", split.traffic), ("loopback", split.loopback), ("spare", split.spare)];
        Ok(printer.table(&["use", ">physical ports"], || {
            uses.iter().map(|(name, ports)| vec![name.to_string(), ports.to_string()])
        })?)
    }
}

fn print_throughput(recirculations: f64, ports: u16, printer: &mut Printer) -> Result<(), Error> {
    if recirculations.fract() != 0.0 {
        let cause = "--recirculation-ports needs a whole number of next hops or recirculations";
        return Err(Error::Input(cause.into()));
    }
    let passes = recirculations as u16 + 1;
    let model = Throughput::new(passes, ports);
    let shares: Vec<f64> = (0..passes).map(|earlier| model.share_after(earlier)).collect();
    if printer.wants_json {
        return Ok(printer.json(&json!({ "loss": model.loss(), "throughput": shares }))?);
    }
    printer.line(&format!("each recirculation loses {} of its packets", percent(model.loss())))?;
    printer.line("")?;
    Ok(printer.table(&[">pass", ">of line rate"], || {
        shares.iter().zip(1..=passes).map(|(&share, pass)| vec![pass.to_string(), percent(share)])
    })?)
}
