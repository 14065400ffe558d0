namespace Orleans.AdaptiveCache.Dashboard;

internal sealed record PinRequest(string Policy);

internal sealed record ObserveOnlyRequest(bool ObserveOnly);

internal sealed record ResizeRequest(long Capacity);
