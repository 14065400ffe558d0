using System.Globalization;
using Orleans.AdaptiveCache.Chaos.Benchmarks;

CultureInfo.DefaultThreadCurrentCulture = CultureInfo.InvariantCulture;
var report = new Report();
switch (args)
{
    case []:
        await Scale.RunAsync(report);

        // Churn measures memory, not time, so the events can share its ten minutes.
        await Task.WhenAll(Churn.RunAsync(report, TimeSpan.FromMinutes(10)), RunEventsAsync());
        await Faults.RunAsync(report, []);
        await BackupEvents.RunAsync(report, isShort: false);
        await BackupSpeed.RunAsync(report);
        break;
    case ["faults", .. var names] when names.All(Faults.Names.Contains):
        await Faults.RunAsync(report, names);
        break;
    case ["--short"]:
        await Events.RunAsync(report, withStore: true, isShort: true);
        await BackupEvents.RunAsync(report, isShort: true);
        break;
    case ["backups"]:
        await BackupEvents.RunAsync(report, isShort: false);
        await Faults.RunAsync(report, [.. Faults.Names.Where(name => name.EndsWith(Faults.WithBackups, StringComparison.Ordinal))]);
        await BackupSpeed.RunAsync(report);
        break;
    case ["backups", "events" or "--short"]:
        await BackupEvents.RunAsync(report, isShort: args[1] == "--short");
        break;
    case ["backups", "speed"]:
        await BackupSpeed.RunAsync(report);
        break;
    case ["events"]:
        await RunEventsAsync();
        break;
    case ["events", "memory" or "store"]:
        await Events.RunAsync(report, withStore: args[1] == "store", isShort: false);
        break;
    case ["churn"]:
        await Churn.RunAsync(report, TimeSpan.FromMinutes(10));
        break;
    case ["scale"]:
        await Scale.RunAsync(report);
        break;
    default:
        await Console.Error.WriteLineAsync($"""
            usage: benchmarks/run chaos [--short | events [memory|store] | faults [CASE...] | churn | scale]
                   benchmarks/run chaos backups [events | speed | --short]
            cases: {string.Join(' ', Faults.Names)}
            """);
        return 2;
}

return report.Finish();

async Task RunEventsAsync()
{
    await Events.RunAsync(report, withStore: false, isShort: false);
    await Events.RunAsync(report, withStore: true, isShort: false);
}
