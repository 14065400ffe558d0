using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>Services with nothing but a client's logger, which notes each line and then throws.</summary>
internal sealed class BrokenLog : ILogger<AdaptiveCacheClient>, IServiceProvider
{
    public ConcurrentQueue<string> Lines { get; } = new();

    public object GetService(Type serviceType) => serviceType.IsInstanceOfType(this) ? this : null;

    public IDisposable BeginScope<TState>(TState state) => null;

    public bool IsEnabled(LogLevel logLevel) => true;

    public void Log<TState>(LogLevel level, EventId id, TState state, Exception exception, Func<TState, Exception, string> formatter)
    {
        Lines.Enqueue(formatter(state, exception));
        throw new IOException("The log is full.");
    }
}
