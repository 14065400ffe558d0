using System.Globalization;
using Orleans.AdaptiveCache.Workloads;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Makes a trace from a description such as <c>zipf:keys=50000:skew=0.8</c>.</summary>
internal static class Generators
{
    public const string Names = "zipf, loop, scan, shifting, phase-mix";

    private const long MostRequests = 1_000_000_000_000;
    private const int MostKeys = 100_000_000;

    public static Trace Create(string description, int seed)
    {
        var parts = description.Split(':', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);
        var settings = new Settings(description, [.. parts.Skip(1)]);
        var requests = 1_000_000L;
        IEnumerable<long> keys;
        switch (parts.FirstOrDefault()?.ToLowerInvariant())
        {
            case "zipf":
                keys = KeyStreams.Zipf((int)settings.Count("keys", 100_000, MostKeys), settings.Number("skew", 0.99, 0, 10), seed);
                break;
            case "loop":
                keys = KeyStreams.Loop(settings.Count("keys", 10_000, MostKeys));
                break;
            case "scan":
                keys = KeyStreams.Scan();
                break;
            case "shifting":
                keys = KeyStreams.Shifting(settings.Count("keys", 10_000, MostKeys), settings.Count("step", 10, MostRequests), seed);
                break;
            case "phase-mix":
                var capacity = settings.Count("capacity", 2000, MostKeys);
                keys = PhaseMix.Keys(capacity, seed);
                requests = 2 * PhaseMix.PhaseCount * PhaseMix.PhaseLength(capacity);
                break;
            default:
                throw new ToolException($"'{description}' is not a generator. The generators are {Names}.");
        }

        requests = settings.Count("requests", requests, MostRequests);
        settings.RefuseUnread();
        return Trace.From(description, keys.Select(key => TraceRequest.For(key)), requests);
    }

    private sealed class Settings(string description, List<string> unread)
    {
        private readonly List<string> _known = [];

        public long Count(string name, long otherwise, long most) =>
            Number(name, otherwise, 1, most) is var number && double.IsInteger(number)
            ? (long)number
            : throw new ToolException($"In '{description}', {name} must be a whole number.");

        public double Number(string name, double otherwise, double least, double most)
        {
            _known.Add(name);
            if (unread.Find(setting => setting.StartsWith(name + "=", StringComparison.OrdinalIgnoreCase)) is not { } setting)
            {
                return otherwise;
            }

            unread.Remove(setting);
            return double.TryParse(setting.AsSpan(name.Length + 1), NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
                && number >= least && number <= most
                ? number
                : throw new ToolException($"In '{description}', {name} must be a number from {least:N0} to {most:N0}.");
        }

        public void RefuseUnread()
        {
            if (unread is [var setting, ..])
            {
                throw new ToolException(
                    $"In '{description}', '{setting}' is unknown or repeated. This generator takes {string.Join(", ", _known)}, "
                    + "as name=value.");
            }
        }
    }
}
