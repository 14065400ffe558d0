using OpenTelemetry.Exporter;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>The standard OTLP variables of one signal: <c>METRICS</c>, <c>TRACES</c> or <c>LOGS</c>.</summary>
/// <remarks>
/// OpenTelemetry's own <c>UseOtlpExporter</c> reads them too, but turns on all three signals, and so sends those without an
/// endpoint to a default address. Its exporters for a single signal read only the variables that all signals share.
/// </remarks>
internal sealed class OtlpSignal(IConfiguration configuration, string name)
{
    public bool IsOn =>
        (Own("ENDPOINT") ?? Read("OTEL_EXPORTER_OTLP_ENDPOINT")) is not null
        && !"none".Equals(Read($"OTEL_{name}_EXPORTER"), StringComparison.OrdinalIgnoreCase);

    public void Configure(OtlpExporterOptions options)
    {
        options.Headers = Own("HEADERS") ?? options.Headers;
        options.Protocol = Own("PROTOCOL") switch
        {
            "grpc" => OtlpExportProtocol.Grpc,
            "http/protobuf" => OtlpExportProtocol.HttpProtobuf,
            _ => options.Protocol,
        };
        if (Enum.TryParse<OtlpExportCompression>(Own("COMPRESSION"), ignoreCase: true, out var compression))
        {
            options.Compression = compression;
        }

        if (int.TryParse(Own("TIMEOUT"), out var timeout))
        {
            options.TimeoutMilliseconds = timeout;
        }

        if (Own("ENDPOINT") is { } endpoint)
        {
            options.Endpoint = Uri.TryCreate(endpoint, UriKind.Absolute, out var uri)
                ? uri
                : throw new InvalidOperationException($"OTEL_EXPORTER_OTLP_{name}_ENDPOINT must be a URL.");
        }
    }

    private string? Own(string setting) => Read($"OTEL_EXPORTER_OTLP_{name}_{setting}");

    private string? Read(string variable) => configuration[variable]?.Trim() is [_, ..] value ? value : null;
}
