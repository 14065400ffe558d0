using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Stores;

internal sealed class CacheStoreOptionsValidator : IValidateOptions<CacheStoreOptions>
{
    private const long MaxPendingBytes = 1L << 40;

    public ValidateOptionsResult Validate(string? name, CacheStoreOptions options)
    {
        var problem = options switch
        {
            _ when !Enum.IsDefined(options.WriteMode) => "WriteMode must be WriteThrough or WriteBehind",
            _ when !Enum.IsDefined(options.Compression) => "Compression must be None, Snappy or Zstandard",
            { CompressionThreshold: < 0 } => "CompressionThreshold must not be negative",
            { MaxPendingBytes: < 1 or > MaxPendingBytes } => "MaxPendingBytes must be between 1 byte and 1 TiB",
            { Timeout.TotalMilliseconds: < 1 } or { Timeout.TotalHours: > 1 } =>
                "Timeout must be between 1 ms and 1 hour, such as 00:00:05",
            _ => null,
        };
        return problem is null ? ValidateOptionsResult.Success : ValidateOptionsResult.Fail($"{DriverSettings.Section}:{problem}.");
    }
}
