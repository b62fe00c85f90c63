apiVersion: v1
kind: Service
metadata:
  name: relaytune
spec:
  clusterIP: None
  # The pod is not ready while a PLC is down or a loop needs attention, when the metrics are wanted most.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: relaytune
  ports:
    - name: web
      port: 8080
