using System.Diagnostics;
using System.Diagnostics.Metrics;
using System.Text.Json;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Diagnostics;

/// <summary>A client's metrics and activities. They never carry keys, tags or values, and cost nothing while nobody listens.</summary>
internal sealed class ClientTelemetry
{
    public const string SourceName = "Orleans.AdaptiveCache.Client";

    private const string Prefix = "adaptive_cache.client.";

    private static readonly ActivitySource Activities = new(SourceName);
    private static readonly Meter DefaultMeter = new(SourceName);
    private static readonly Dictionary<OperationKind, string> OperationNames = NamesOf<OperationKind>();
    private static readonly Dictionary<ResultStatus, string> ResultNames = NamesOf<ResultStatus>();
    private static readonly InstrumentAdvice<double> Seconds =
        new() { HistogramBucketBoundaries = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10] };
    private static readonly InstrumentAdvice<int> Sizes =
        new() { HistogramBucketBoundaries = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024] };

    private readonly KeyValuePair<string, object?> _name;
    private readonly Histogram<double> _operations;
    private readonly Histogram<double> _loads;
    private readonly Histogram<int> _batches;
    private readonly Counter<long> _staleValues;

    public ClientTelemetry(string cacheName, IMeterFactory? meters)
    {
        var meter = meters?.Create(SourceName) ?? DefaultMeter;
        _name = new("cache.name", cacheName);
        _operations = meter.CreateHistogram(
            Prefix + "operation.duration", "s", "Calls to the cluster, including their time in the queue.", tags: null, Seconds);
        _loads = meter.CreateHistogram(Prefix + "load.duration", "s", "Runs of a loader.", tags: null, Seconds);
        _batches = meter.CreateHistogram(Prefix + "batch.size", "{operation}", "Calls that were sent together.", tags: null, Sizes);
        _staleValues = meter.CreateCounter<long>(
            Prefix + "stale_values", "{value}", "Expired values that were returned because a loader failed.");
    }

    public bool IsEnabled => _operations.Enabled || Activities.HasListeners();

    public Measurement Start(OperationKind kind) =>
        new(_operations, OperationNames[kind], ActivityKind.Client, _name, new("cache.operation", OperationNames[kind]));

    public Measurement StartLoad(string reason) => new(_loads, "load", ActivityKind.Internal, _name, new("cache.load.reason", reason));

    public void RecordBatch(int size) => _batches.Record(size, _name);

    public void RecordStaleValue() => _staleValues.Add(1, _name);

    private static Dictionary<T, string> NamesOf<T>()
        where T : struct, Enum =>
        Enum.GetValues<T>().ToDictionary(value => value, value => JsonNamingPolicy.SnakeCaseLower.ConvertName(value.ToString()));

    /// <summary>One activity and one duration, with the same tags.</summary>
    public readonly struct Measurement(
        Histogram<double> histogram,
        string operation,
        ActivityKind kind,
        KeyValuePair<string, object?> name,
        KeyValuePair<string, object?> detail)
    {
        private readonly long _start = Stopwatch.GetTimestamp();
        private readonly Activity? _activity = Activities.HasListeners()
            ? Activities.StartActivity($"{operation} {name.Value}", kind, parentContext: default, [name, detail])
            : null;

        /// <summary>Ends an operation; it has no status if its caller cancelled.</summary>
        public void Stop(ResultStatus? status) =>
            Stop(
                status is { } known ? ResultNames[known] : "cancelled", isError: status is null || new CacheResult(status.Value).IsFailure);

        public void Stop(string outcome, bool isError)
        {
            var tag = new KeyValuePair<string, object?>(isError ? "error.type" : "cache.result", outcome);
            histogram.Record(Stopwatch.GetElapsedTime(_start).TotalSeconds, name, detail, tag);
            _activity?.SetTag(tag.Key, tag.Value).SetStatus(isError ? ActivityStatusCode.Error : ActivityStatusCode.Unset).Dispose();
        }
    }
}
