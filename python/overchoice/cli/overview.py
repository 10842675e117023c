"""What `overchoice --help` prints. It is plain text, so that it waits for no import."""

OVERVIEW = """\
Usage: overchoice [OPTIONS] COMMAND [ARGS]...

Which products should I show? From a log of visits to a proven best assortment.

Commands:
  demo        See what ignoring choice overload costs, in a simulated store.
  recommend   Say which products to show, what they will earn, and how sure
              that is.
  fit         Fit a choice model to a log, and show its coefficients with their
              errors.
  diagnose    Say whether a log shows choice overload, and why.
  compare     Score models on visits that they were not fitted to.
  optimize    Find the assortment or ranking that earns most, with a proven
              bound on any other.
  evaluate    Compare today's assortment with a proposed one, and see where
              dropped demand goes.
  simulate    Write a simulated log, with the catalog's columns, that the other
              commands can read.
  report      Write one HTML page with the verdict, the recommended assortment
              and the caveats.
  experiment  Plan a test of the recommendation against today's assortment or,
              with --arm, read one.

Options:
  --version   Show the version.
  -h, --help  Show this message.

Examples:
  overchoice demo
  overchoice recommend --help"""
